"""Retailers' reports in each known layout, with values of our own, and what each holds.

What it holds is (kind, day of March 2026, product, store or installation, quantity) for each event.
"""

REPORTS = {
    "walmart-retail-link": (
        "Sales Summary\nRequested By: planner\n"
        + "".join(f"Selection {line}: Vendor Nbr Is One Of 4711\n" for line in range(24))
        + "Item Nbr,Prime Item Desc,Vendor Stk Nbr,UPC,Store Nbr,Daily,"
        "POS Qty,POS Sales,VNPK Qty,Item Status\n"
        "5512,RED APPLE,APPLE,0061414120002,100,2026/03/13,8,$32.00,12,A\n"
        "5512,RED APPLE,APPLE,0061414120002,100,2026/03/14,3,$12.00,12,A\n",
        [("sale", 13, "APPLE", "100", 8), ("sale", 14, "APPLE", "100", 3)],
    ),
    "walmart-scintilla": (
        "bus_dt,store_nbr,wm_item_nbr,mds_fam_id,svc_chnl_nm,rpt_cd,ty_sales_amt,ty_qty,ly_qty\n"
        "2026-03-13,100,5512,77,BIS,0,20.00,5,9\n2026-03-13,100,5512,77,PICKUP,0,8.00,2,9\n",
        [("sale", 13, "5512", "100", 5), ("sale", 13, "5512", "100", 2)],
    ),
    "walmart-report-builder": (
        "walmart_calendar_week,store_number,walmart_item_number,pos_sales_this_year,pos_quantity_this_year,"
        "pos_quantity_last_year,store_on_hand_quantity_this_year\n202606,100,5512,60,15,9,40\n",
        [("sale", 7, "5512", "100", 15), ("count", 13, "5512", "100", 40)],
    ),
    "amazon-vendor": (
        '"Programme=[Retail]","Locale=[en_US]","Viewing Range=[3/4/26 - 3/4/26]","Report Updated=[3/6/26]"\n'
        "ASIN,Product Title,Ordered Revenue,Ordered Units,Shipped Units,Customer Returns,"
        "Sellable On Hand Inventory,Sellable On Hand Units,Open Purchase Order Quantity\n"
        'B00APPLE,Red apple,$48.00,12,11,1,"$1,200.00",300,48\n',
        [
            ("sale", 4, "B00APPLE", None, 11),
            ("count", 4, "B00APPLE", "amazon-vendor", 300),
            ("sale", 4, "B00APPLE", None, -1),
        ],
    ),
    "amazon-seller-orders": (
        "amazon-order-id\tpurchase-date\torder-status\tsku\tasin\titem-status\tquantity\titem-price\n"
        "111-1\t2026-03-13T15:00:00+00:00\tShipped\tAPPLE\tB00APPLE\tShipped\t2\t8.0\n"
        "111-2\t2026-03-13T16:00:00+00:00\tCancelled\tAPPLE\tB00APPLE\t\t5\t\n"
        "111-3\t2026-03-14T16:00:00+00:00\tShipped\tAPPLE\tB00APPLE\tCancelled\t7\t\n",
        [("sale", 13, "APPLE", None, 2)],
    ),
    "amazon-seller-business": (
        "Date,(Parent) ASIN,(Child) ASIN,SKU,Units Ordered,Units Ordered - B2B,Ordered Product Sales\n"
        "2026-03-13,B00FRUIT,B00APPLE,APPLE,8,1,$32.00\n",
        [("sale", 13, "APPLE", None, 8)],
    ),
    "amazon-seller-ledger": (
        "Date\tFNSKU\tASIN\tMSKU\tTitle\tEvent Type\tReference ID\tQuantity\t"
        "Fulfillment Center\tDisposition\n"
        "03/13/2026\tX01\tB00APPLE\tAPPLE\tRed apple\tShipments\t\t-4\tABE8\tSELLABLE\n"
        "03/13/2026\tX01\tB00APPLE\tAPPLE\tRed apple\tCustomerReturns\t\t1\tABE8\tSELLABLE\n"
        "03/13/2026\tX01\tB00APPLE\tAPPLE\tRed apple\tCustomerReturns\t\t1\tABE8\tDEFECTIVE\n"
        "03/14/2026\tX01\tB00APPLE\tAPPLE\tRed apple\tWhseTransfers\t\t-9\tABE8\tSELLABLE\n"
        "03/14/2026\tX01\tB00APPLE\tAPPLE\tRed apple\tReceipts\tFBA1\t48\tABE8\tSELLABLE\n",
        [
            ("sale", 13, "APPLE", None, 4),
            ("sale", 13, "APPLE", None, -1),
            ("receipt", 14, "APPLE", "amazon-seller-ledger", 48),
        ],
    ),
    "shopify": (
        "Name,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem sku,"
        "Cancelled at,Device ID,Id\n"
        "#1,paid,2026-03-13 10:00:00 -0600,2,Red apple,APPLE,,,71\n#1,,,1,Pear,PEAR,,,\n"
        "#2,refunded,2026-03-14 11:00:00 -0600,40,Red apple,APPLE,2026-03-14 11:20:00 -0600,,72\n"
        "#2,,2026-03-14 11:00:00 -0600,30,Pear,PEAR,,,\n",
        [("sale", 13, "APPLE", None, 2), ("sale", 13, "PEAR", None, 1)],
    ),
    "square": (
        "Date,Time,Time Zone,Item,Qty,SKU,Net Sales,Transaction ID,Event Type,Location,Unit,Count,GTIN\n"
        "2026-03-13,09:00:00,Pacific Time (US & Canada),Red apple,2.0,APPLE,$8.00,T1,Payment,Pier,ea,2.0,\n"
        "2026-03-14,10:00:00,Pacific Time (US & Canada),Red apple,1.0,APPLE,-$4.00,T2,Refund,Pier,ea,1.0,\n"
        "2026-03-14,11:00:00,Pacific Time (US & Canada),Red apple,-1.0,APPLE,-$4,T3,Refund,Pier,ea,-1.0,\n",
        [
            ("sale", 13, "APPLE", "Pier", 2),
            ("sale", 14, "APPLE", "Pier", -1),
            ("sale", 14, "APPLE", "Pier", -1),
        ],
    ),
    "sap-mb51": (
        "Material;Plant;Movement Type;Material Document;Item;Posting Date;"
        "Qty in unit of entry;Unit of Entry;Quantity\n"
        "APPLE;plant;101;5001;1;13.03.2026;4;CS;48\nAPPLE;plant;102;5002;1;13.03.2026;1-;CS;12-\n"
        "APPLE;store;601;4901;1;14.03.2026;5-;EA;5-\n",
        [
            ("receipt", 13, "APPLE", "plant", 48),
            ("receipt", 13, "APPLE", "plant", -12),
            ("sale", 14, "APPLE", "store", 5),
        ],
    ),
    "sap-mb51-entry-units": (
        "Material,Plnt,MvT,Pstng Date,Qty in UnE,EUn\nAPPLE,store,601,2026-03-14,-2,DZ\n",
        [("sale", 14, "APPLE", "store", 24)],
    ),
    "business-central": (
        "Posting Date,Entry Type,Document Type,Document No.,Item No.,Location Code,Quantity,Entry No.\n"
        "2026-03-13,Purchase,Purchase Receipt,R1,APPLE,plant,48,1\n"
        "2026-03-14,Sale,Sales Shipment,S1,APPLE,store,-8,2\n"
        "2026-03-14,Sale,Sales Return Receipt,S2,APPLE,store,1,3\n",
        [
            ("receipt", 13, "APPLE", "plant", 48),
            ("sale", 14, "APPLE", "store", 8),
            ("sale", 14, "APPLE", "store", -1),
        ],
    ),
}
